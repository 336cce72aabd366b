"""The command that compiles every solver ahead of time."""

from leaveby.cli.app import app, say, showing_steps
from leaveby.compiling import compile_all


@app.command("compile")
def compile_solvers() -> None:
    """Compile every solver now, for an image or a cluster, so that no query waits for one."""
    with showing_steps() as step:
        step("Compiling every solver, which takes about a minute")
        folder = compile_all()
    say(f"The compiled solvers are in {folder}")
