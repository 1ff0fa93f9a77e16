"""Where the manual offers Kneser-Ney estimation, beside the graphs that its models become."""

from hmmtk.lm.kneser_ney import estimate_ngram

__all__ = ["estimate_ngram"]
