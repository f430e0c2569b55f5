from tailcast_service.cli import main

main()
