from wfst_pv.cli.main import program

program()
