"""HMM speech recognisers and aligners. The names here are the public interface; see docs/python-api.md."""

from os import PathLike, environ

TYPE_CHECKING = False  # Importing it from typing would double the time that a recipe takes to start a tool.
if TYPE_CHECKING:
    from typing import Any

    from hmmtk.interface import *  # noqa: F403
    from hmmtk.system.api import System
else:

    def __getattr__(name: str) -> object:
        """The interface is imported on first use, as every tool's start-up comes through here."""
        from importlib.util import find_spec

        if name == "__all__" or not (name.startswith("_") or find_spec(f"hmmtk.{name}")):
            from hmmtk import interface

            if name == "__all__":
                return [*interface.__all__, "load_system"]
            if name in interface.__all__:
                return getattr(interface, name)
        raise AttributeError(f"module 'hmmtk' has no attribute {name!r}")


__version__ = "0.1.0"

if "HMMTK_READS" in environ:  # This is a tool, or a program of the user's, in a stage of a recipe.
    from hmmtk.recipe.tracing import start

    start(__file__)


def load_system(directory: str | PathLike[str], **options: "Any") -> "System":
    """A recipe's exp/SYSTEM, ready to recognise, align and stream. options: as those of decode, with underscores."""
    from hmmtk.system.api import System

    return System(directory, **options)
