"""Markdown tables on standard output, ready for the docs."""

import click


def row(*cells: object) -> None:
    click.echo("| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |")


def heading(*cells: str) -> None:
    click.echo()
    row(*cells)
    row(*["---"] * len(cells))
