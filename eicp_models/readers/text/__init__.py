"""Parsers of text formats. Each takes the uniform text of `source.as_text`."""
