"""Parsers of binary formats. Each lists variables from their headers, and loads one on request."""
