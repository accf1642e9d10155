from tapewatch.cli.main import main

main()
