#!/usr/bin/env python3
"""Holds slot rules against CPython, since both witnesses share their parser and checker.

Each seeded random program is sampled by slotsim, and then run by Python on the draws that the sample shows. Every
variable and every content must agree in every slot. The arguments are the first seed and the number of programs.
"""

import csv
import io
import math
import random
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from product import BINARY

SLOTS = 40
DRAWS = ["bernoulli", "binomial", "poisson", "randint", "choice"]
MODEL = """[parameters]
k = 3
weights = [1, 2.5, 4]
[model]
kind = "custom"
queues = { q = { capacity = 5 }, line = { count = 3, capacity = 3 } }
state = { x = 0, y = -2, level = { count = 3, start = 1 } }
sources = { traffic = { kind = "ibp", mean = 0.5, scv = 3 } }
slot_file = "slot.py"
"""


class Writer:
    """Writes random programs whose whole numbers stay small, and whose indices and counts are valid."""

    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.names = ["x", "y", "a", "b", "k", "traffic"]

    def one_of(self, *makers: Callable[[], str]) -> str:
        return self.random.choice(makers)()

    def pick(self, words: str) -> str:
        return self.random.choice(words.split("|"))

    def index(self, depth: int) -> str:
        return f"({self.whole(depth)}) % 3{self.pick('| - 3')}"

    def queue(self, depth: int) -> str:
        return self.one_of(
            lambda: "q",
            lambda: f"line[{self.index(depth)}]",
            lambda: f"(q if {self.whole(depth)} else line[{self.index(0)}])",
        )

    def items(self, depth: int) -> str:
        return self.one_of(
            lambda: self.pick("level|copy"),
            lambda: f"[{self.whole(depth)}, {self.whole(0)}, {self.whole(0)}]",
            lambda: f"[{self.pick('j|-j|level[j]|len(line[j])')} + {self.whole(depth)} for j in range(3)]",
        )

    def real(self, depth: int) -> str:
        return self.one_of(
            lambda: f"{self.whole(depth)} {self.pick('* 0.3|/ 4|- 2.5|// 1.5|% -2.5')}",
            lambda: f"weights[{self.index(depth)}]",
            lambda: f"sqrt(abs({self.whole(depth)})) - 2 ** -k",
            lambda: f"{self.pick('min|max')}({self.whole(depth)}, 1.5)",
        )

    def whole(self, depth: int) -> str:
        if depth <= 0:
            return self.random.choice([*self.names, "0", "1", "2", "-3", "True", "len(q)", "q.age()"])

        def inner() -> str:
            return self.whole(depth - 1)

        return self.one_of(
            inner,
            lambda: f"({inner()} {self.pick('+|-|and|or|<|<=|==|!=|>|>=')} {inner()})",
            lambda: f"({self.whole(0)} {self.pick('+|-|*')} {self.whole(0)} {self.pick('*|-|<|//|%')} 3 - {inner()})",
            lambda: f"({inner()} {self.pick('//|%')} {self.pick('2|3|4|-3|8')})",
            lambda: f"({inner()} {self.pick('//|%')} b if b else -{self.whole(0)} ** 2)",
            lambda: f"({inner()} < {inner()} <= {inner()})",
            lambda: f"({inner()} if {inner()} else {inner()})",
            lambda: f"(not {inner()})",
            lambda: f"({inner()} {self.pick('in|not in')} {self.items(depth - 1)})",
            lambda: f"{self.pick('min|max|sum|any|all|argmin|argmax|len')}({self.items(depth - 1)})",
            lambda: f"{self.pick('sum|any|all')}({inner()} for j in level if j {self.pick('>|!=')} {inner()})",
            lambda: f"{self.items(depth - 1)}[{self.index(depth - 1)}]",
            lambda: f"{self.pick('int|round|floor|ceil')}({self.real(depth - 1)})",
            lambda: f"({self.real(depth - 1)} < {inner()})",
            lambda: f"bernoulli({self.pick('0.5|0.2 if x else 0.7|len(q) / 5')})",
            lambda: self.pick("binomial(len(q), 0.4)|poisson(0.8)|randint(-2, 2)|choice([1, len(q), 2])"),
            lambda: f"{self.queue(depth - 1)}.{self.pick('add|send|drop')}(abs({inner()}) % 3)",
            lambda: f"{self.queue(depth - 1)}.add(2, {inner()})",
            lambda: f"{self.queue(depth - 1)}.move({self.queue(0)}, 2)",
            lambda: f"{self.queue(depth - 1)}.age()",
        )

    def block(self, depth: int, in_loop: bool = False) -> list[str]:
        def nested(loops: bool) -> list[str]:
            return ["    " + line for line in self.block(depth - 1, loops)]

        lines = []
        for _ in range(self.random.randint(1, 4)):
            kind = self.random.randrange(9 if depth else 5)
            target = self.pick("x|y|a|b" if kind < 2 else f"level[{self.index(1)}]|copy[{self.index(0)}]")
            if kind < 3:
                lines.append(f"{target} {self.pick('=|=|+=|-=')} ({self.whole(3)}) % 9 - 4")
            elif kind == 3:
                lines.append(self.pick("copy = level|copy = [j for j in level]|copy = [a] * 2 + [b]|q.add(traffic)"))
            elif kind == 4:
                lines.append(f"if {self.whole(1)}: {self.pick('break|continue')}" if in_loop else "pass")
            elif kind < 7:
                lines += [f"if {self.whole(2)}:", *nested(in_loop)]
                lines += [f"elif {self.whole(1)}:", *nested(in_loop)] * self.random.randint(0, 1)
                lines += ["else:", *nested(in_loop)] * self.random.randint(0, 1)
            else:
                lines += [f"for {self.pick('a|b')} in {self.pick('range(3)|range(k, 0, -2)|level')}:", *nested(True)]
        return lines

    def program(self) -> str:
        start = ["a = 0", "b = y", "copy = [0, 0, 0]"]
        bound = ["x %= 7", "y = max(min(y, 9), -9)", "level = [j % 11 - 5 for j in level]"]
        return "\n".join([*start, *self.block(2), "observe()", *self.block(2), *bound]) + "\n"


class Queue:
    def __init__(self, capacity: int, clock: list[int]) -> None:
        self.capacity = capacity
        self.clock = clock
        self.units: deque[int] = deque()

    def __len__(self) -> int:
        return len(self.units)

    def join(self, units: list[int], limit: int) -> int:
        joining = units[: max(min(limit, self.capacity) - len(self), 0)]
        self.units.extend(joining)
        return len(joining)

    def add(self, count: int, limit: int = sys.maxsize) -> int:
        return self.join(self.clock * count, limit)

    def take(self, count: int) -> list[int]:
        return [self.units.popleft() for _ in range(min(count, len(self)))]

    def send(self, count: int = 1) -> int:
        return len(self.take(count))

    drop = send

    def move(self, other: "Queue", count: int = 1) -> int:
        units = self.take(count)
        other.join(units, sys.maxsize)
        return len(units)

    def age(self) -> int:
        return self.clock[0] - self.units[0] if self.units else 0


def replay(program: str, rows: list[dict[str, str]]) -> str | None:
    """The first difference between Python's run and these rows, if there is one."""
    clock = [0]
    drawn: deque[int] = deque()
    seen: dict[str, float] = {}
    queues = {"q": Queue(5, clock)} | {f"line[{index}]": Queue(3, clock) for index in range(3)}
    names: dict[str, Any] = {"x": 0, "y": -2, "level": [1] * 3, "k": 3, "weights": [1, 2.5, 4]}
    names |= {"q": queues["q"], "line": list(queues.values())[1:]}
    names |= {name: getattr(math, name) for name in ("sqrt", "floor", "ceil")}
    names |= {name: lambda *_: drawn.popleft() for name in DRAWS}
    names["argmin"] = lambda items: items.index(min(items))
    names["argmax"] = lambda items: items.index(max(items))
    names["observe"] = lambda: seen.update({f"len({name})": len(queue) for name, queue in queues.items()})
    code = compile(program, "slot", "exec")
    for clock[0], row in enumerate(rows):
        drawn.extend(int(value) for name, value in row.items() if " on line " in name and value)
        names["traffic"] = int(row["traffic"])
        exec(code, names)  # noqa: S102
        seen |= {name: names[name] for name in "xyab"}
        seen |= {f"{name}[{index}]": names[name][index] for name in ("level", "copy") for index in range(3)}
        wrong = [f"{name} is {row[name]}, not {value}" for name, value in seen.items() if float(row[name]) != value]
        if wrong or drawn:
            return f"in slot {clock[0]}: {wrong or 'a draw too many'}"
    return None


def check(seed: int) -> str | None:
    program = Writer(seed).program()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slot.py").write_text(program)
        Path(folder, "model.toml").write_text(MODEL)
        words = [str(BINARY), "sample", "model.toml", "--slots", str(SLOTS), "--seed", str(seed), "--format", "csv"]
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    try:
        fault = done.stderr or replay(program, list(csv.DictReader(io.StringIO(done.stdout))))
    except IndexError:
        fault = "a draw too few"
    return fault and f"seed {seed}: {fault}\n{program}"


def main() -> None:
    first, count = (int(word) for word in sys.argv[1:] or (1, 1000))
    with ThreadPoolExecutor(2) as threads:
        faults = [fault for fault in threads.map(check, range(first, first + count)) if fault]
    print(*sorted(faults, key=len)[:3], f"{count - len(faults)} of {count} programs agree with CPython", sep="\n")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
