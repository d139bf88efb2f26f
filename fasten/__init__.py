"""Feature selection and estimation in high-dimensional functional regression."""

__version__ = "0.1.0"
