"""What macro references and macro functions stand for."""
