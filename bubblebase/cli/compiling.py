"""`bubblebase compile`."""

from bubblebase.cli import parameters as shared
from bubblebase.errors import BubblebaseError
from bubblebase.options import Resources

app = shared.new_app()


@app.command()
def compile_kernels(threads: shared.Threads = None, quiet: shared.Quiet = False) -> None:
    """Compile the code of every kind of run for this machine, so that no run waits for it.

    It is kept in bubblebase/ under $NUMBA_CACHE_DIR, $XDG_CACHE_HOME or ~/.cache.
    """
    from bubblebase.cli.exit_codes import session

    with session(quiet) as display:
        from bubblebase.runtime.compile_pool import compile_all
        from bubblebase.runtime.kernel_cache import cache_root

        resources = Resources.given(threads, None, None)
        if (root := cache_root()) is None:
            raise BubblebaseError(
                "There is nowhere to keep compiled code. Point XDG_CACHE_HOME at a writable folder."
            )
        new, total = compile_all(resources.threads, resources.memory, display)
        display.close()
        display.note(f"All {total} kernels are ready in {root}; {new} had to be compiled.")
