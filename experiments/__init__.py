"""The experiments and case studies of the paper, through the public interface."""
