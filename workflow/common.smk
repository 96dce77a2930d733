# The configuration and the samples, in the form that the rules need.

import hashlib
import os
import re
import sys

from snakemake.exceptions import WorkflowError
from snakemake.utils import validate

from bubblebase import BubblebaseError
from bubblebase.inputs.sample_sheet import read_sample_sheet

# The clone, or the folder in an installed package that has the same layout.
HOME = os.path.dirname(str(workflow.current_basedir))
validate(config, "config.schema.yaml")
if "samples" not in config:
    example = os.path.join(HOME, "data", "rna" * config["rna"])
    config["samples"] = os.path.join(example, "samples.tsv")
    config.setdefault("reference", os.path.join(example, "reference.fa"))

# Jobs find the command even if the environment that holds Snakemake was never activated.
os.environ.update(PATH=os.pathsep.join([*os.get_exec_path(), os.path.dirname(sys.executable)]))
if os.path.exists(os.path.join(HOME, "pyproject.toml")):
    os.environ.setdefault("BUBBLEBASE_SOURCE", HOME)


wildcard_constraints:
    sample=r"\w+",
    part=r"\d+",


def folder_name(name):
    """Safe in any path and shell, and the same whichever other samples there are."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:12]
    return "_".join([re.sub(r"[^A-Za-z0-9]+", "_", name)[:40], digest])


def read_samples():
    try:
        samples = read_sample_sheet(config["samples"])
    except BubblebaseError as error:
        raise WorkflowError(str(error)) from None
    by_folder = {folder_name(sample.name): sample for sample in samples}
    return {"reference": None, **by_folder} if REFERENCE and not RNA else by_folder


def as_input(path):
    """Snakemake takes braces in any input for a wildcard, so such a file is reached by a link."""
    path = os.path.abspath(path)
    if "{" not in path:
        return path
    link = os.path.abspath(os.path.join(SHARDS, "links", folder_name(path)))
    os.makedirs(os.path.dirname(link), exist_ok=True)
    if not os.path.lexists(link):
        os.symlink(path, link)
    return link


def optional_file(key):
    return [as_input(config[key])] if config.get(key) else []


def files_of_sample(wildcards):
    sample = SAMPLES[wildcards.sample]
    return REFERENCE if sample is None else [as_input(file) for file in sample.files]


def split_flags(wildcards):
    sample = SAMPLES[wildcards.sample]
    flags = [f"-k{config['k']}", f"--partitions={config['partitions']}"]
    flags += ["--stranded"] * config["stranded"]
    flags += ["--rna"] * RNA + [f"--library-type={config['library_type']}"]
    if config.get("min_share") is not None:
        flags.append(f"--min-share={config['min_share']}")
    if sample is None:
        return [*flags, "--is-reference"]
    flags += [f"--name={sample.name}", f"--min-count={sample.min_count or config['min_count']}"]
    return flags + REFERENCE_FLAGS


def graph_of_sample(wildcards):
    """A cohort's samples are mapped alone, so that a new one leaves the others as they are."""
    if not COHORT:
        return GRAPH
    folders = "reference", wildcards.sample
    return [f"{SHARDS}/count/{folder}/{n}.shard" for folder in folders for n in PARTITIONS]


def thread_flags(wildcards):
    reads = [f"--reads={file}" for file in files_of_sample(wildcards)]
    primers = [f"--primers={path}" for path in PRIMERS]
    return [f"--name={SAMPLES[wildcards.sample].name}", *reads, *primers, *REFERENCE_FLAGS]


def join_flags(wildcards):
    keys = ("engine", "prefer", "shortest_up_to", "ploidy", "max_length", "min_frequency")
    given = [key for key in keys if config.get(key) is not None]
    flags = [f"--{key.replace('_', '-')}={config[key]}" for key in given]
    flags += [f"--events={path}" for path in EVENTS[:1]] + [f"--vcf={path}" for path in CALLS[:1]]
    flags += [f"--sample-sheet={config['samples']}"] * bool(RNA or PLOIDY_FILE)
    flags += [f"--ploidy-file={path}" for path in PLOIDY_FILE]
    flags += [f"--cohort={path}" for path in COHORT]
    flags += ["--drop-dense-snps"] * config["drop_dense_snps"]
    flags += [f"--walks={path}" for path in WALKS]
    flags += [f"--annotation={path}" for path in ANNOTATION]
    return flags + [f"--reference={path}" for path in REFERENCE]


def memory_for(*steps):
    """A job that is tried again gets more."""
    return lambda wildcards, attempt: max(config["mem_mb"][step] for step in steps) * attempt


OUTPUT = os.path.normpath(config["output"])
SHARDS = os.path.join(OUTPUT, "shards")
GRAPH = f"{SHARDS}/graph.shard"
COHORT = [f"{OUTPUT}/cohort"] * config["cohort"]
PARTITIONS = range(config["partitions"])
INDEX_SUFFIX = f".{config['vcf_index']}"
RNA = config["rna"]
# A transcriptome gets events in place of calls.
EVENTS = [f"{OUTPUT}/events.tsv", f"{OUTPUT}/events.fa"] * RNA
CALLS = [] if RNA else [f"{OUTPUT}/calls.vcf.gz", f"{OUTPUT}/calls.vcf.gz{INDEX_SUFFIX}"]
REFERENCE = optional_file("reference")
ANNOTATION = optional_file("annotation")
CRAM_REFERENCE = optional_file("cram_reference")
PRIMERS, PLOIDY_FILE = optional_file("primers"), optional_file("ploidy_file")
REFERENCE_FLAGS = [f"--reference={path}" for path in REFERENCE]
REFERENCE_FLAGS += [f"--cram-reference={path}" for path in CRAM_REFERENCE]
SAMPLES = read_samples()
WALKS = [f"{SHARDS}/thread/{folder}.shard" for folder, sample in SAMPLES.items() if sample]
WALKS *= bool(REFERENCE or not COHORT)
