"""The rules that a user can give about settings, each as a rule of the allowed set."""
