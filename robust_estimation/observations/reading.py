"""The unit of data inside the estimator."""


class Reading:
    """What one source said in one slice of time, by channel. The .pxd explains each field."""
