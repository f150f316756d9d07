"""The assets that write the files under a home's `published` folder, and the manifest that keeps track of them."""
