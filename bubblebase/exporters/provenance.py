"""The command of a run, as far as it bears on the results."""

import shlex
from dataclasses import fields

from bubblebase.options import Options

# Where results go, and on how many cores they were found, must not change their bytes.
_WITHOUT_BEARING = {"output", "tsv", "vcf", "summary", "report", "events", "resources"}
_SPELLED_APART = {"command", "inputs", "samples"}


def command_line(options: Options) -> str:
    words = [*options.command.split(), *options.inputs]
    for sample in options.samples:
        words += ["--sample", f"{sample.name}={','.join(sample.files)}"]
    for field in fields(options):
        value = getattr(options, field.name)
        if field.name not in _WITHOUT_BEARING | _SPELLED_APART and value != field.default:
            words.append("-k" if field.name == "k" else "--" + field.name.replace("_", "-"))
            words += [] if value is True else [str(value)]
    return shlex.join(words)
