from berthwise.cli import main

main()
