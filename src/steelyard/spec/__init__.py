"""What the user said, validated."""
