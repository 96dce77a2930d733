# From a cohort's reads to bubbles, variant calls and a report. See docs/workflow.md.


include: "workflow/common.smk"


# Or else the jobs that start together would each compile the same code. It is no rule, as a new
# input would make Snakemake count old samples again. A cluster's nodes may have other processors.
onstart:
    if not workflow.non_local_exec:
        shell("bubblebase compile -t {workflow.cores} || true")


rule all:
    input:
        multiext(f"{OUTPUT}/bubbles", ".gfa", ".tsv"),
        CALLS + EVENTS + COHORT,
        f"{OUTPUT}/report.html",
        f"{OUTPUT}/verified.txt",


rule count:
    input:
        reads=files_of_sample,
        references=REFERENCE + CRAM_REFERENCE,
    output:
        expand(f"{SHARDS}/count/{{{{sample}}}}/{{part}}.shard", part=PARTITIONS),
    log:
        f"{OUTPUT}/logs/count/{{sample}}.log",
    benchmark:
        f"{OUTPUT}/benchmarks/count/{{sample}}.tsv"
    conda:
        "workflow/environment.yaml"
    threads: max(config["threads"][step] for step in ("split", "count"))
    resources:
        mem_mb=memory_for("split", "count"),
    params:
        flags=split_flags,
        prefix=lambda wildcards, output: output[0].removesuffix("0.shard"),
    shell:
        "bubblebase stage split --count {input.reads:q} {params.flags:q} -o {params.prefix:q}"
        " -t {threads} --memory {resources.mem_mb}M 2> {log:q}"


rule compact:
    input:
        expand(f"{SHARDS}/count/{{sample}}/{{{{part}}}}.shard", sample=SAMPLES),
    output:
        f"{SHARDS}/compact/{{part}}.shard",
    log:
        f"{OUTPUT}/logs/compact/{{part}}.log",
    benchmark:
        f"{OUTPUT}/benchmarks/compact/{{part}}.tsv"
    conda:
        "workflow/environment.yaml"
    threads: config["threads"]["compact"]
    resources:
        mem_mb=memory_for("compact"),
    shell:
        "bubblebase stage compact {input:q} -o {output:q} -t {threads} 2> {log:q}"


rule glue:
    input:
        expand(f"{SHARDS}/compact/{{part}}.shard", part=PARTITIONS),
    output:
        GRAPH,
    log:
        f"{OUTPUT}/logs/glue.log",
    benchmark:
        f"{OUTPUT}/benchmarks/glue.tsv"
    conda:
        "workflow/environment.yaml"
    threads: config["threads"]["join"]
    resources:
        mem_mb=memory_for("join"),
    shell:
        "bubblebase stage glue {input:q} -o {output:q}"
        " -t {threads} --memory {resources.mem_mb}M 2> {log:q}"


rule thread:
    input:
        shards=graph_of_sample,
        reads=files_of_sample,
        references=REFERENCE + CRAM_REFERENCE + PRIMERS,
    output:
        f"{SHARDS}/thread/{{sample}}.shard",
    log:
        f"{OUTPUT}/logs/thread/{{sample}}.log",
    benchmark:
        f"{OUTPUT}/benchmarks/thread/{{sample}}.tsv"
    conda:
        "workflow/environment.yaml"
    threads: config["threads"]["thread"]
    resources:
        mem_mb=memory_for("thread"),
    params:
        flags=thread_flags,
    shell:
        "bubblebase stage thread {input.shards:q} {params.flags:q} -o {output:q}"
        " -t {threads} --memory {resources.mem_mb}M 2> {log:q}"


rule join:
    input:
        shards=GRAPH,
        walks=WALKS,
        reference=REFERENCE + PLOIDY_FILE,
        annotation=ANNOTATION,
    output:
        gfa=f"{OUTPUT}/bubbles.gfa",
        tsv=f"{OUTPUT}/bubbles.tsv",
        found=CALLS + EVENTS,
        cohort=[directory(path) for path in COHORT],
        legs=[] if REFERENCE or RNA else f"{OUTPUT}/calls.legs.fa",
        summary=f"{OUTPUT}/summary.json",
        page=f"{OUTPUT}/report.html",
    log:
        f"{OUTPUT}/logs/join.log",
    benchmark:
        f"{OUTPUT}/benchmarks/join.tsv"
    conda:
        "workflow/environment.yaml"
    threads: config["threads"]["join"]
    resources:
        mem_mb=memory_for("join"),
    params:
        flags=join_flags,
        labels=[sample and (sample.condition, sample.sex) for sample in SAMPLES.values()],
    shell:
        "bubblebase stage join {input.shards:q} {params.flags:q} -o {output.gfa:q}"
        " --tsv {output.tsv:q} --summary {output.summary:q}"
        " --report {output.page:q} -t {threads} --memory {resources.mem_mb}M 2> {log:q}"


rule verify:
    input:
        f"{OUTPUT}/bubbles.gfa",
    output:
        f"{OUTPUT}/verified.txt",
    log:
        f"{OUTPUT}/logs/verify.log",
    benchmark:
        f"{OUTPUT}/benchmarks/verify.tsv"
    conda:
        "workflow/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory_for("verify"),
    shell:
        "bubblebase verify {input:q} --memory {resources.mem_mb}M > {output:q} 2> {log:q}"
