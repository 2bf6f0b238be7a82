"""What a study hands back: summary, arrays, figures and the HTML page."""
