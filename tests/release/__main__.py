"""Records the installed package as a release. In tests/, run `python -m release NAME`."""

import json
import pickle
import sys
import warnings

from . import interface, saved

folder = saved.DATA / "releases" / sys.argv[1]
folder.mkdir(parents=True)  # It fails on an existing record, which must never be written again.
warnings.simplefilter("ignore")


def write(name, content):
    """One entry on each line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


write("names", interface.names())
write("ancestors", interface.ancestors())
write("flags", interface.flags())
write("commands", {command: interface.output(command) for command in interface.COMMANDS})

answers = {}
for name, solve in saved.SOLUTIONS.items():
    result = solve()
    result.save(folder / f"{name}.eo")
    answers[name] = saved.answers(result)
write("answers", answers)

objects = saved.pickled()
(folder / "objects.pickle").write_bytes(pickle.dumps(objects, protocol=4))
(folder / "solution_protocol_2.pickle").write_bytes(pickle.dumps(objects["solution"], protocol=2))
write("pickled_text", {name: repr(value) for name, value in objects.items()})
saved.sweep_with_checkpoint(folder / "checkpoint")
