"""Markdown tables, printed a row at a time as the figures come."""


def print_head(*names: object) -> None:
    print_row(*names)
    print("|---" * len(names) + "|")


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
