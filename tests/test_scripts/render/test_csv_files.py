from pt_gym_cli.render.document import Table
from pt_gym_cli.render.files import file_contents


def test_a_reports_csv_file_has_no_byte_order_mark():
    table = Table.from_records([{"case": "Zoë"}])
    assert file_contents({"cases.csv": table}) == {"cases.csv": "case\nZoë\n"}
