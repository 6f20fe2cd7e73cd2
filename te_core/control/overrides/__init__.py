"""What an operator can ask for, and how it amends the loop's intent."""
