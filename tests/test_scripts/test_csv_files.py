from pt_gym_cli.render.files import file_contents
from pt_gym_cli.views.document import Table


def test_a_reports_csv_file_has_no_byte_order_mark():
    table = Table.from_records([{"case": "Zoë"}])
    assert file_contents({"cases.csv": table}) == {"cases.csv": "case\nZoë\n"}
