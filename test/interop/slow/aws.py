"""Reads boto3 calls and prints their replies, as JSON lines. The argument is the endpoint."""
import json
import sys
from functools import cache
from io import BytesIO

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError


@cache
def client(service, key, secret):
    config = Config(retries={"total_max_attempts": 1}, proxies={})
    return boto3.client(
        service,
        endpoint_url=sys.argv[1],
        region_name="us-east-1",
        aws_access_key_id=key,
        aws_secret_access_key=secret,
        config=config,
    )


def call(service, operation, parameters, key, secret):
    try:
        if operation == "download_fileobj":
            client(service, key, secret).download_fileobj(Fileobj=(file := BytesIO()), **parameters)
            return {"status": 200, "value": {"Body": file.getvalue().decode()}}
        result = getattr(client(service, key, secret), operation)(**parameters)
    except ClientError as error:
        result = {"Error": error.response["Error"].get("Code"), "ResponseMetadata": error.response["ResponseMetadata"]}
    except KeyError as error:
        return {"status": 200, "value": {"Error": f"the response has no {error}"}}
    metadata = result.pop("ResponseMetadata")
    if "Body" in result:
        result["Body"] = result["Body"].read().decode()
    return {"status": metadata["HTTPStatusCode"], "headers": metadata["HTTPHeaders"], "value": result}


for line in sys.stdin:
    print(json.dumps(call(**json.loads(line)), default=str), flush=True)
