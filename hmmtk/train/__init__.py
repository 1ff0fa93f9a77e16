"""Statistics, criteria, updates, trees and adaptation."""
