"""Compare the output that a page of the manual shows with what was really printed."""


def _words(text):
    """The text without its line breaks, padding and rules, which depend on the terminal's width."""
    return " ".join(text.replace("─", "").split())


def missing_from(printed, shown):
    """The passages of `shown` that are not in `printed`. A line of three dots stands for output left out."""
    passages = [_words(passage) for passage in shown.split("...\n")]
    assert any(passages)
    return [passage for passage in passages if passage not in _words(printed)]
