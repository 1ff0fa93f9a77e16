"""The tools, by stage. Each is also in pyproject.toml's scripts and a link in bin/."""

STAGES: dict[str, list[str]] = {
    "Data": [
        "validate-data",
        "split-data",
        "subset-data",
        "make-lexicon",
        "spell-data",
    ],
    "Features": [
    ],
    "Models and graphs": [
        "lm-train",
        "lm-perplexity",
    ],
    "Training": [
    ],
    "Adaptation": [
    ],
    "Decoding and alignment": [
    ],
    "Scoring": [
        "score",
        "collect-results",
    ],
    "Housekeeping": [
    ],
}


def tool_names() -> list[str]:
    return [name for names in STAGES.values() for name in names]
