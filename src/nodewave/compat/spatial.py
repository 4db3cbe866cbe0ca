"""The conversions of the models across and between the nodes."""

from nodewave.compat.records import Record, converts


@converts("kernel")
def _kernel(old: Record) -> Record:
    return old.with_fields(metric=None, covariates=None)


@converts("surface")
def _surface(old: Record) -> Record:
    return old.with_fields(distance_share=0.0)
