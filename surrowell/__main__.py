from surrowell.cli import main

main()
