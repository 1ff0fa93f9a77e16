"""The answers to a recipe's shell. Each public method is a request of utils/recipe.sh; an empty answer means no."""

import math
import shlex
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from hmmtk import log
from hmmtk.errors import InputError
from hmmtk.io.atomic import allow_update, write_lines
from hmmtk.io.text import read_table
from hmmtk.recipe import choosing
from hmmtk.recipe.blocks import Block, Plan
from hmmtk.recipe.contents import replace_own
from hmmtk.recipe.stages import Making, Stage, Stages
from hmmtk.recipe.stamp import Stamp, load_stamp, owner_of

Answer = str | bool | None
TIMES_HEADER = "stage\tseconds"


class Rehearsal:
    """A run in which no stage is made. It finds a recipe's blocks, or the stages of those that the plan runs."""

    def __init__(self, work: Path, plan: Plan) -> None:
        self.work, self.plan = work, plan
        self.seen: dict[Path, str] = {}  # The stages that have been named, each with a digest of its command.
        self.system: str | None = None  # The one whose block is running.
        self.will_fail = False

    def complain(self) -> None:
        self.will_fail = self.will_fail or not self.seen

    def enter(self, description: str, name: str, *needs: str) -> bool:
        self.plan.declare(name, Block(needs, description))
        self.system = name if description and name in self.plan.running else None
        return name in self.plan.running

    def will_run(self, name: str) -> bool:
        return name in self.plan.running

    def is_reported(self, name: str) -> bool:
        return name in self.plan.reported

    def also_run(self, *names: str) -> None:
        self.plan.running.update(names)

    def reported(self) -> str:
        return " ".join(self.plan.reported)

    def is_first_system(self, directory: str) -> bool:
        return bool(
            self.system and Path(directory) == self.work / "exp" / self.system and not self.plan.parent(self.system)
        )

    def has_speakers(self, count: str) -> bool:
        """Before the training set exists, it is taken to."""
        table = self.work / "data/train/spk2utt"
        return not table.is_file() or len(read_table(table)) >= int(count)

    def has_encoder(self, config: str) -> bool:
        from hmmtk.features.frontend import load_front_end

        return bool(load_front_end(Path(config)).encoder)

    def choose_start(self, data: str, given: str, phone_map: str, front_end: str) -> Answer:
        """What the align recipe borrows from. Until it has its data, this is a guess, as is the next answer."""
        return given != "none" and (given or "english")

    def has_speech_to_train(self, data: str) -> bool:
        from hmmtk.recipe.start import has_speech_to_train

        return not Path(data, "text").is_file() or has_speech_to_train(Path(data))

    def best_on_dev(self, *words: str) -> str:
        return next(iter(self._candidates(words)), "unknown")

    def _candidates(self, words: tuple[str, ...]) -> list[str]:
        """Of all that are reported, the last wins a tie, as in the report."""
        return [word for word in words if not word.startswith("-")] or self.plan.reported[::-1]

    def stage(self, program: str, encoding: str, directory: str, *words: str) -> Answer:
        self.seen[Path(directory)] = ""
        return None


class Run(Rehearsal):
    def __init__(
        self,
        stages: Stages,
        plan: Plan,
        is_dry: bool,
        prepare: Callable[[], None],
        rehearse: Callable[[Plan], Rehearsal],
    ) -> None:
        """prepare: is called before each stage is made."""
        super().__init__(stages.work, plan)
        self._stages, self._is_dry, self._prepare, self._rehearse = stages, is_dry, prepare, rehearse
        self._started, self._stage_count = time.monotonic(), 0
        self._made: list[Path] = []  # Or, in a dry run, those that would be.
        self._timed: set[Path] = set()  # The stages whose time is the present system's.
        self.under_way: list[Making] = []

    def _has_results(self) -> bool:
        return not (self._is_dry and self._made)

    def enter(self, description: str, name: str, *needs: str) -> bool:
        self._end_system()
        self._stage_count = 0  # Earlier results may have changed the plan.
        return super().enter(description, name, *needs)

    def reported(self) -> str:
        self._end_system()
        return super().reported()

    def _end_system(self) -> None:
        if self.system and not self._is_dry and (folder := self.work / "exp" / self.system).is_dir():
            seconds = math.fsum((load_stamp(stage) or Stamp()).seconds for stage in self._timed)
            for name, text in {"seconds": f"{seconds:.2f}", "grew_from": self.plan.parent(self.system)}.items():
                content = f"{text}\n".encode()
                if text and not ((folder / name).is_file() and (folder / name).read_bytes() == content):
                    replace_own(folder / name, content)
        self.system, self._timed = None, set()

    def is_users(self, directory: str) -> bool:
        return self._stages.is_users(Path(directory))

    def best_on_dev(self, *words: str) -> str:
        systems = self._candidates(words)
        if len(systems) < 2 or not self._has_results() or not (self.work / "data/dev/text").is_file():
            return super().best_on_dev(*words)
        return choosing.best_on_dev(self.work, systems, "--smoothed" in words, "--benefit-of-doubt" in words)

    def choose_start(self, data: str, given: str, phone_map: str, front_end: str) -> Answer:
        from hmmtk.recipe.start import choose_start

        self._stage_count = 0
        if not self._has_results():
            return super().choose_start(data, given, phone_map, front_end)
        return str(choose_start(Path(data), given, bool(phone_map), front_end != "mfcc") or "")

    def dictionary_for(self, data: str, system: str) -> Answer:
        from hmmtk.recipe.start import dictionary_for

        return self._has_results() and str(dictionary_for(Path(data), Path(system)) or "")

    def lacks_words(self, percentage: str) -> bool:
        files = self.work / "lang/lm.arpa", self.work / "data/dev/text"
        return all(map(Path.is_file, files)) and choosing.unknown_percentage(*files) > float(percentage)

    def has_fixed_speed(self, feats: str) -> bool:
        return Path(feats, "frontend.yaml").is_file() and not choosing.can_change_speed(
            Path(feats), self.work / "data/train"
        )

    def require_encoder(self, config: str, download: str, folder: str) -> None:
        """So that what is missing stops the run before any training."""
        from hmmtk.features.encoder.options import encoder_settings, using_encoder
        from hmmtk.features.encoder.weights import converted, with_checksum
        from hmmtk.features.frontend import load_front_end

        with using_encoder(download=download == "true", folder=Path(folder) if folder else None):
            converted(with_checksum(load_front_end(Path(config))), encoder_settings())

    def needs_small_vocabulary(self, most: str, *blocks: str) -> None:
        if self.plan.running.intersection(blocks) and (lexicon := self.work / "data/lexicon.txt").is_file():
            from hmmtk.io.lexicon import read_lexicon

            if (words := len(read_lexicon(lexicon).entries)) > int(most):
                cure = "cut it to those in use, or choose tri, lda or sat"
                self.plan.leave_out(blocks, f"is for at most {most} words, and the lexicon has {words}; {cure}")

    def stage(self, program: str, encoding: str, directory: str, *words: str) -> Answer:
        """words: the inputs, then --, then the command. The answer is the folder for its notes, if it is to run."""
        in_place = "--in-place" in words[:1]
        words = words[in_place:]
        cut = words.index("--")
        inputs = [
            Path(word) if Path(word).is_relative_to(self.work) else Path(word).resolve() for word in words[:cut] if word
        ]
        stage = Stage(Path(directory), inputs, words[cut + 1 :], program, encoding, in_place)
        if self.work not in stage.directory.parents or ".." in stage.directory.parts:
            raise InputError(f"the stage {directory} is not inside {self.work}; start its path with $work")
        if not program:
            raise InputError(f"cannot find the step {stage.words[0]}; check its name and that it is executable")
        command, is_new = self._stages.command(stage), stage.directory not in self.seen
        if self.seen.setdefault(stage.directory, command) != command:
            raise InputError(f"two different commands both make {directory}; give each a directory of its own")
        if (self.work / "exp") in stage.directory.parents:
            self._timed.update([stage.directory, *filter(self._is_timed_input, inputs)])
        if not is_new and (self._is_dry or load_stamp(stage.directory)):
            return None
        if self._is_dry:
            self._show(stage)
        elif self._stages.is_current(stage):
            self._stages.follow_move(stage.directory)
        else:
            return self._begin(stage)
        return None

    def _begin(self, stage: Stage) -> str:
        self._prepare()
        if name := self._name(stage.directory):
            plan = replace(self.plan, running=set(self.plan.running))
            self._stage_count = self._stage_count or sum(bool(self._name(each)) for each in self._rehearse(plan).seen)
            log.info(f"stage {len(self.seen)} of {max(self._stage_count, len(self.seen))}: making {name}")
        self.under_way.append(self._stages.begin(stage))
        return str(self.under_way[-1].notes)

    def _name(self, directory: Path) -> str:
        """Empty for the frame's own stage, which writes the report."""
        name = str(directory).removeprefix(f"{self.work}/")
        return "" if name.startswith(".") else name

    def _is_timed_input(self, path: Path) -> bool:
        """A system's time includes the features, lattices and the like that it reads."""
        return owner_of(path, self.work) == path and path.relative_to(self.work).parts[0] not in ("exp", "data", "lang")

    def _show(self, stage: Stage) -> None:
        is_stale = not self._stages.is_current(stage) or self._stages.depends_on(stage, self._made)
        if is_stale and self._name(stage.directory):
            self._made.append(stage.directory)
            print(shlex.join(stage.words), flush=True)

    def stage_ended(self, status: str) -> None:
        making = self.under_way.pop()
        seconds, name = self._stages.end(making, status == "0").seconds, self._name(making.stage.directory)
        if status != "0":
            log.info(f"stopped at {name or 'the report'}; put the cause right and run again, which keeps what is done")
            return
        self._made.append(making.stage.directory)
        if name:
            table = self.work / "times.tsv"
            rows = table.read_text("utf-8", "replace").splitlines() if table.is_file() else []
            kept = [
                row for row in rows[1:] if rows[0] == TIMES_HEADER and not row.startswith((f"{name}\t", f"{name}/"))
            ]
            allow_update(table)
            write_lines(table, [TIMES_HEADER, *kept, f"{name}\t{seconds:.2f}"])

    def finish(self) -> bool:
        """Whether there are results to show."""
        self._end_system()
        made, report = sum(bool(self._name(each)) for each in self._made), self.work / "report.html"
        if self._is_dry:
            log.info(f"{made} of {sum(bool(self._name(each)) for each in self.seen)} stages would be made")
        elif self._made:
            ending = f"; the report is {report}" * (made < len(self._made))
            log.info(f"made {made} stages in {time.monotonic() - self._started:.0f} s{ending}")
        else:
            log.info(f"nothing to do: everything in {self.work} is up to date")
        return not self._is_dry
