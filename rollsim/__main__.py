from rollsim.cli.main import app

app(prog_name="rollsim")
