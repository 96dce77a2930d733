from bubblebase.cli import run

run()
