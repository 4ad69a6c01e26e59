import pytest

from service.cli import main


@pytest.fixture
def tvpgds(capsys):
    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert ended.value.code == status, output.err
        return output

    return run
