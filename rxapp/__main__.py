from rxapp.cli.app import main

main()
