"""What several test files share: references, file builders and checks."""
