from io import BytesIO

import pytest
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    """Axes that pyplot does not know. They are rendered after the test, where most faults show."""
    figure = Figure(figsize=(4, 3), dpi=40)
    yield figure.subplots()
    figure.savefig(BytesIO(), format="raw")
