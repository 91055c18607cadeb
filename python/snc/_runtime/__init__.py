"""What every part needs: checks of arguments, errors, signals and child processes."""
