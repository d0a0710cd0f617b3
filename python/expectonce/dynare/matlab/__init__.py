"""The MATLAB that model files use. It can write no file, start no process and reach no network."""
