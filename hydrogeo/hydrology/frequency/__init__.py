"""What happens around any frequency model: reading, screening, checking and reporting."""
