"""The market's vocabulary: time, money, zones, offers and awards."""
