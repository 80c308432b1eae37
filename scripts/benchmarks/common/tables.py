"""Markdown tables, printed a row at a time."""


def header(*titles: object) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def figure(value: float) -> str:
    """Three significant digits, or a whole number with commas."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"
