import click

from hmmtk import log
from hmmtk.cli.common import threads_option, tool
from hmmtk.kernels.jit.build import build, every_kernel


@tool("build-kernels")
@click.option("--quiet", is_flag=True, help="Say nothing, and check nothing more, if every kernel is already compiled.")
@threads_option
def command(quiet: bool, threads: int) -> None:
    """Compile every kernel for this processor now. Otherwise each is compiled when it is first used."""
    kernels = every_kernel()
    if build(kernels, threads) or not quiet:
        for kernel in kernels:
            kernel.load()
        log.info(f"{len(kernels)} kernels are ready")
