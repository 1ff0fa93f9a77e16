"""N-gram models, their estimation, subwords and grammars."""
