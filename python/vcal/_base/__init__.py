"""What every part uses: checks of arguments, errors, display and progress."""
