"""One module per corpus, each with `prepare`, and with `SOURCE` if the corpus can be downloaded."""
