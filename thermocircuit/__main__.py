from thermocircuit.cli import main

main()
