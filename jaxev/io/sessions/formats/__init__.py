"""The exports of particular products and protocols. Each says what its columns mean."""
