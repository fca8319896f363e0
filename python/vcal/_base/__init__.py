"""What every part uses: checks of arguments, errors, display, files and progress."""
