"""What plans, batches, train runs and studies say: a summary, a page and tables for each."""
