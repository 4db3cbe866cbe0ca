"""Models of signals across the nodes, without time.

`training` holds values out and calibrates, and `ensemble` lists and blends the candidates. These
come from `fields` and `learned`, and may be wrapped in a `drift` or in the square root of `roots`.
`matern`, `likelihood` and `conditioning` are the Gaussian algebra that they share.
"""
