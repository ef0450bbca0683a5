from epifactor.cli.main import main

main()
