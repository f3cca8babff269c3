from sidestep.cli.app import main

main()
