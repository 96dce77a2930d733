from bubblebase.cli import main

main()
