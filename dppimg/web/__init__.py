"""The local page of `dppimg web`: routes that call the library, and static files."""
