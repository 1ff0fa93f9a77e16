"""One short module per tool: parse, call the library, write."""
