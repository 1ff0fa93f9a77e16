"""Which blocks of a recipe run: `if wanted SYSTEM from OTHERS "what it is"; then ...; fi`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hmmtk import log
from hmmtk.errors import InputError


@dataclass(frozen=True)
class Block:
    needs: Sequence[str]
    description: str  # A block with none is shared by systems, and is not one itself.


@dataclass
class Plan:
    blocks: dict[str, Block] = field(default_factory=dict)
    asked: Sequence[str] = ()
    running: set[str] = field(default_factory=set)
    reported: list[str] = field(default_factory=list)  # Each after those that it needs.

    @property
    def systems(self) -> list[str]:
        return [name for name, block in self.blocks.items() if block.description]

    def declare(self, name: str, block: Block) -> None:
        if unknown := [other for other in block.needs if other not in self.blocks or other == name]:
            raise InputError(f"{name} is from {unknown[0]}, which no block above it makes; correct the recipe")
        self.blocks[name] = block

    def choose(self, asked: Sequence[str]) -> None:
        def run(name: str) -> None:
            if name not in self.running:
                self.running.add(name)
                for other in self.blocks[name].needs:
                    run(other)
                self.reported += [name] * bool(self.blocks[name].description)

        self.asked = asked
        for name in self.systems if "all" in asked else asked:
            run(name)

    def parent(self, name: str) -> str | None:
        """The system that this one grows from."""
        waiting = list(self.blocks[name].needs)
        while waiting and not self.blocks[waiting[0]].description:
            waiting += self.blocks[waiting.pop(0)].needs
        return waiting[0] if waiting else None

    def leave_out(self, names: Iterable[str], reason: str) -> None:
        """Drop these blocks and all that need them, or stop if one was asked for by its name."""
        gone = set(names)
        for name, block in self.blocks.items():
            if gone.intersection(block.needs):
                gone.add(name)
        dropped = [name for name in self.reported if name in gone]
        if refused := [name for name in dropped if name in self.asked]:
            raise InputError(f"the system {refused[0]} {reason}")
        if dropped:
            log.info(f"skipping {dropped[0]} and the systems like it: each {reason}")
        self.reported = [name for name in self.reported if name not in gone]
        self.running -= gone

    def listing(self, defaults: Sequence[str]) -> list[str]:
        width = max(map(len, self.systems))
        return [
            f"{name:{width}}  {self.blocks[name].description}{' (default)' * (name in defaults)}"
            for name in self.systems
        ]
