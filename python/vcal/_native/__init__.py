"""The compiled library: loading it, calling it, and being called back."""
