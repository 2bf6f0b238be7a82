from uqlife.cli.main import main

main()
