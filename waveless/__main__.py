from waveless.cli import main

main()
