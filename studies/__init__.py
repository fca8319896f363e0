"""Long studies that write their own tables and figures into docs/; see `python -m studies -h`."""
