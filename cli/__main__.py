from designkit_cli.main import main

main(prog_name="designkit")
