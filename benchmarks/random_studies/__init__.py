"""Small studies that mix features at random, and their exact answers by quadrature."""
