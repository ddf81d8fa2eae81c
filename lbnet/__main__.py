from lbnet.cli import main

main()
