from rtloc.cli.main import main

main()
