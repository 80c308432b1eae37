"""Operators that tune themselves, and the selection and replacements that go with them."""
