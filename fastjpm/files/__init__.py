"""A case in files: its keys as TOML or JSON, and its products as tables."""
