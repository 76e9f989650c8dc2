"""What a candidate's genes stand for."""
