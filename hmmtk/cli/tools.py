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
    ],
    "Training": [
    ],
    "Adaptation": [
    ],
    "Decoding and alignment": [
    ],
    "Scoring": [
    ],
    "Housekeeping": [
    ],
}


def tool_names() -> list[str]:
    return [name for names in STAGES.values() for name in names]
