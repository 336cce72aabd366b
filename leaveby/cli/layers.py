"""The commands that search for places, and write the network as layers for a map."""

from pathlib import Path
from typing import Annotated

import typer

import leaveby
from leaveby.cli.app import app
from leaveby.cli.arguments import Encoding, NetworkFile
from leaveby.cli.city import Output
from leaveby.cli.output import TABLE_ENDINGS, check_ending, spare_inputs, write_table


@app.command()
def find(
    network: NetworkFile,
    text: Annotated[list[str], typer.Argument(help="A stop, street, address or landmark.")],
    limit: Annotated[int, typer.Option(help="The most places to list.")] = 10,
    output: Output = None,
) -> None:
    """The places that some text may mean, best first."""
    write_table(_opened(network, output).find(" ".join(text), limit=limit), output)


@app.command()
def stops(network: NetworkFile, output: Output = None) -> None:
    """The stops, with the routes that call at each."""
    write_table(_opened(network, output).stops(), output)


@app.command()
def lines(network: NetworkFile, output: Output = None) -> None:
    """The routes, with the ways that they take."""
    write_table(_opened(network, output).lines(), output)


@app.command()
def snap(
    network: NetworkFile,
    places: Annotated[str, typer.Option(help="One place, or a file of them.")],
    mode: Annotated[str, typer.Option(help="Whose streets: walk, bike or car.")] = "walk",
    wheelchair: Annotated[bool, typer.Option("--wheelchair", help="Avoid steps.")] = False,
    encoding: Encoding = None,
    output: Output = None,
) -> None:
    """Where places meet the streets, and how far away that is."""
    loaded = _opened(network, output, places)
    write_table(loaded.snap(places, mode=mode, wheelchair=wheelchair, encoding=encoding), output)


@app.command()
def grid(
    network: NetworkFile,
    size: Annotated[float, typer.Option(help="A cell's side, in metres.")],
    output: Output = None,
) -> None:
    """Square cells that cover the network."""
    write_table(_opened(network, output).grid(size), output)


def _opened(network: Path, output: Path | None, *inputs: str) -> leaveby.Network:
    check_ending(output, TABLE_ENDINGS)
    spare_inputs(output, (network, *inputs))
    return leaveby.load(network)
